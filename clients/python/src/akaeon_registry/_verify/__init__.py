"""The checks on evidence, in the order of the reference verifier, which decides the code of a report."""
