"""Result records, and their JSON and CSV forms."""
