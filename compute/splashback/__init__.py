"""From the apocentres of particles to the splashback radii and masses of halos."""
