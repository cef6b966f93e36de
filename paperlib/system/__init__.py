"""What is being studied: processes, ready models and sensors."""
