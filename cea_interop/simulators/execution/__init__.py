"""Running a simulator's programs: processes, folders, retries and outages."""
