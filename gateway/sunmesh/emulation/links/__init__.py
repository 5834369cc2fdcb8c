"""Who hears whom on the virtual air: by places or a measured file, by channel, and in fades.

Begin at `layout`, which `paths` lays between the stations.
"""
