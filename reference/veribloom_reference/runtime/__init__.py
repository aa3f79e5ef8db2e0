"""What ties the structures to the outside: columns, files, and other processes."""
