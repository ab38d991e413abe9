"""When each row of a file was taken, by its counter and its time stamps."""
