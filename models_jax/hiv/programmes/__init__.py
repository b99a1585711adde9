"""Programmes that act on the one epidemic. A study switches them on by name, under `settings.programmes`."""

from models_jax.hiv.programmes.interface import Programme
from models_jax.hiv.programmes.partner_services import PartnerServices
from models_jax.hiv.programmes.self_testing import SelfTesting
from models_jax.hiv.programmes.viral_load import ViralLoadMonitoring

PROGRAMMES: dict[str, type[Programme]] = {
    "self-testing": SelfTesting,
    "viral-load": ViralLoadMonitoring,
    "partner-services": PartnerServices,
}
