"""What the live page shows. Its files are in web/."""
