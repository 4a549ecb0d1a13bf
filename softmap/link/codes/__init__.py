"""Channel codes, their encoders and their soft decoders."""
