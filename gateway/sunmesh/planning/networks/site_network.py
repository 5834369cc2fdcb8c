"""The network of a site as its file alone describes it, for when there are no motes to report."""

from collections.abc import Set

from sunmesh.errors import SiteError
from sunmesh.planning.networks.log_rate import log_rate_network
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.radio_costs import (
    ASSUMED_QUALITY,
    LEAST_QUALITY,
    radio_network,
    slots_to_last,
)
from sunmesh.site.geometry import radio_paths
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site


def site_network(site: Site, only_links: Set[frozenset[str]] | None = None) -> Network:
    def is_kept(*ends: str) -> bool:
        return only_links is None or frozenset(ends) in only_links

    if site.radio:
        qualities = {
            (path.one, path.other): quality
            for path in radio_paths(site)
            if (quality := ASSUMED_QUALITY * path.reception) >= LEAST_QUALITY
            and is_kept(path.one, path.other)
        }
        return radio_network(site, radio_profile(site), qualities)
    if site.links is None and len(site.leaves) + len(site.sinks) < len(site.nodes):
        raise SiteError('links: only live motes can report them; list links = [["gw", "a"], …]')
    return log_rate_network(site, [link for link in site.links or () if is_kept(*link)])


def slots_to_last_at(site: Site) -> int:
    """Over how many slots the charge above the reserve is spread: in the paper's model, one."""
    return slots_to_last(radio_profile(site)) if site.radio else 1
