"""What a consumer owes an owner after a delivery: to heed objections, to delete, and to say so."""
