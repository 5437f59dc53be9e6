"""What a book may gain or lose."""
