"""What every service needs: its contracts, background tasks and the diagnostic log."""
