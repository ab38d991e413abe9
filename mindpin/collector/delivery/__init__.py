"""From a source's readings to the hub: packing, spool, sender and uplink."""
