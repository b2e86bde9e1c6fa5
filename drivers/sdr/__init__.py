"""What the software radios share: beams as tones, and the power received in them."""
