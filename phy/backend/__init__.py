"""The only modules that touch TensorFlow and Sionna. Importing this package loads both."""
