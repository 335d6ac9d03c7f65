"""Models whose conditional mean follows a recursion."""
