"""The parts of a sweep: its cases, one run, the folder it resumes from, and the search for a target."""
