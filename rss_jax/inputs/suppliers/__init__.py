"""The suppliers table, and what else a purchase order needs: whose each item is, and its price."""
