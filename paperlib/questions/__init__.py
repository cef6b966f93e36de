"""Questions built on the distributions: fitting a model and designing a sensor."""
