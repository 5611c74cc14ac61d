"""Rare errors behind a decoder, by shots with a failing path planted in them."""
