"""Puts together the hand work that several people did on copies of one survey."""
