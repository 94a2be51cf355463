"""Problems, demand, policies and results: data and its validation, with no solving."""
