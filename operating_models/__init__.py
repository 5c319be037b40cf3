"""The truth: stock dynamics, reference points, conditioning and observation."""
