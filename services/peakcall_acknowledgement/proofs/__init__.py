"""The evidence that participants were told: each one's proof of notice, and which addresses could be reached."""
