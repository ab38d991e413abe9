"""The oddball protocol at the hub: its runs, their control, and people's counts."""

LEAD_IN_SECONDS = 3.0  # from announcing a plan to its first tone
