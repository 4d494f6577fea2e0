"""What every form does without asking for it: it acts once, and keeps what was typed. `confirm` adds a warning."""
