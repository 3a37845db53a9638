import pytest
from colossus.cosmology import cosmology as colossus
from colossus.halo import mass_so

from halodb.compute.cosmology import Cosmology


@pytest.mark.parametrize("omega_m", [0.27, 0.32, 1.0])
@pytest.mark.parametrize("z", [0, 0.5, 9])
def test_background_agrees_with_colossus(omega_m, z):
    ours, a = Cosmology(omega_m, 1 - omega_m, 0.7), 1 / (1 + z)
    theirs = colossus.setCosmology(
        "test", H0=70, Om0=omega_m, Ob0=0.04, sigma8=0.8, ns=1, relspecies=False, persistence=""
    )
    assert ours.age(a) == pytest.approx(theirs.age(z), rel=2e-4)
    assert ours.hubble(a) * 0.7 == pytest.approx(theirs.Hz(z))
    assert ours.dynamical_time(a) == pytest.approx(mass_so.dynamicalTime(z, "200m"), rel=2e-4)
    for threshold in ("200m", "vir", "500c"):
        comoving = mass_so.densityThreshold(z, threshold) * 1e9 * a**3
        assert ours.threshold_density(threshold, a) == pytest.approx(comoving, rel=1e-5)
    colossus.setCurrent(None)
