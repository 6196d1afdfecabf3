"""All that knows of earlier releases' checkpoints. Their files are fixed, so this is too."""
