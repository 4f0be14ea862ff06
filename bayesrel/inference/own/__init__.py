"""A PyMC model that the user wrote, with the checks and studies of ours."""
