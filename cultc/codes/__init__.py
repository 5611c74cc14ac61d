"""What is protected, and by what: record codes, resources and block codes. Knows no circuit."""
