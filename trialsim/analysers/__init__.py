"""Analysers turn standardised cell statistics into posteriors."""
