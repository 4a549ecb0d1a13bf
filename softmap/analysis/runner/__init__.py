"""What every analysis needs: stored parallel jobs, intervals and the detector under test."""
