"""Predicting a template's landmarks in one image from their places in other images."""
