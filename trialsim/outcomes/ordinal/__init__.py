"""One of several ordered levels, analysed by proportional odds or by their mean utility."""
