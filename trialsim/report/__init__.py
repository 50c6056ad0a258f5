"""Tables, figures and pages. Nothing here simulates."""
