"""The file formats that hold samples. Each module opens one, and gives its `Contents`."""
