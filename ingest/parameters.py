"""One set of simulation parameters, from the headers of all inputs and from the settings."""

import math
from dataclasses import fields

from halodb.ingest.discovery import Run
from halodb.ingest.inputs import CatalogInput, Header
from halodb.ingest.report import Reporter
from halodb.ingest.settings import Setting, Settings, number, positive
from halodb.store.errors import InputError

SETTINGS = (
    Setting("simulation.box_size", None, positive, "The side of the box, in Mpc/h"),
    Setting("simulation.particle_mass", None, positive, "The mass of a particle, in Msun/h"),
    Setting("simulation.omega_m", None, positive, "The matter density parameter"),
    Setting("simulation.omega_lambda", None, number(0), "The dark-energy density parameter"),
    Setting("simulation.h", None, number(0, 2, above=True), "H0 over 100 km/s/Mpc"),
    Setting("simulation.omega_b", None, number(0, 1), "The baryon density parameter"),
    Setting("simulation.sigma_8", None, positive, "The amplitude of the power spectrum"),
    Setting("simulation.n_s", None, number(), "The slope of the primordial power spectrum"),
    Setting("simulation.softening", None, positive, "The force softening, in comoving Mpc/h"),
)

ESSENTIAL = ("box_size", "omega_m", "omega_lambda", "h")
_MUST_AGREE = (*ESSENTIAL, "particle_mass")


def merge_headers(run: Run, settings: Settings, report: Reporter) -> Header:
    """A setting overrides the inputs. Otherwise they must agree, and a snapshot's value is used."""
    values: dict[str, float | None] = {}
    for name in (field.name for field in fields(Header)):
        recorded = [(item, getattr(item.header, name)) for item in run.inputs]
        recorded = [(item, float(value)) for item, value in recorded if value is not None]
        values[name] = given = settings[f"simulation.{name}"]
        if given is not None:
            if odd := [(item, value) for item, value in recorded if not agree(value, given)]:
                item, value = odd[0]
                report.warn(f"{item.paths[0]} has {name} = {value:g}; using the setting, {given:g}")
        elif recorded:
            (first, values[name]), *others = recorded
            for item, value in others if name in _MUST_AGREE else ():
                is_typed = isinstance(item, CatalogInput) and not isinstance(first, CatalogInput)
                if not agree(value, recorded[0][1], rounded=is_typed and name != "particle_mass"):
                    raise InputError(
                        f"{item.paths[0]}: has {name} = {value:g}, but {first.paths[0]} has "
                        f"{values[name]:g}. They are from another box or cosmology. If a header is "
                        f"merely wrong, give --set simulation.{name}=VALUE."
                    )
        value = values[name]
        if name in ESSENTIAL and not (
            value is not None and math.isfinite(value) and (value > 0 or name == "omega_lambda")
        ):
            raise InputError(
                f"{run.inputs[0].paths[0]}: records no {name}, as a periodic cosmological run "
                f"would. If it is one, give --set simulation.{name}=VALUE."
            )
    return Header(**values)


def agree(value: float, reference: float, rounded: bool = False) -> bool:
    """Equal to 0.1%. A finder's header is typed by hand, so it may be `rounded` to two decimals."""
    return math.isclose(value, reference, rel_tol=1e-3) or (
        rounded and abs(value - round(reference, 2)) < 1e-9
    )


def assumed_value(name: str, known: Header, particle_count: int | None) -> float:
    """What stands in for a parameter that no input records: Planck 2018, and a usual softening."""
    if name == "softening" and known.box_size and particle_count:
        return float(f"{known.box_size / math.cbrt(particle_count) / 40:.3g}")
    if name == "omega_b" and known.omega_m:
        return min(0.049, round(0.2 * known.omega_m, 4))
    if name in ("sigma_8", "n_s"):
        return {"sigma_8": 0.81, "n_s": 0.965}[name]
    raise InputError(f"No input records {name}. Give --set simulation.{name}=VALUE.")
