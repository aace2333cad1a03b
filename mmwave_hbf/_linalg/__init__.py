"""Small shared linear algebra."""
