"""Small weather files in each format, with values that a test chooses."""

from datetime import datetime, timedelta

GLOBAL = "Global PSP [W/m^2]"
WIND = "Avg Wind Speed @ 2m [m/s]"


def moments(count, start="2021-06-01 10:00", minutes=1):
    return [datetime.fromisoformat(start) + timedelta(minutes=minutes * i) for i in range(count)]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def midc(cells, stamps=None, titles=GLOBAL, zone="MST"):
    """A web export. Each of `cells` is what follows the stamp in one row."""
    stamps = stamps or moments(len(cells))
    rows = (
        f"{at.month}/{at.day}/{at.year},{at:%H:%M},{cell}"
        for at, cell in zip(stamps, cells, strict=True)
    )
    return lines(f"DATE (MM/DD/YYYY),{zone},{titles}", *rows)


def nsrdb(values, stamps, zone=-7, local_zone=-7):
    rows = (
        f"{at.year},{at.month},{at.day},{at.hour},{at.minute},999,{value},2.5"
        for at, value in zip(stamps, values, strict=True)
    )
    return lines(
        "Source,Location ID,Latitude,Time Zone,Local Time Zone,Clearsky GHI Units,GHI Units",
        f"NSRDB,1,39.25,{zone},{local_zone},w/m2,w/m2",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Speed",
        *rows,
    )


def tmy3(*rows):
    """Each row is `date,time,GHI,wind`."""
    return lines(
        '700001,"HILL, NORTH",CO,-7.0,39.250,-105.500,2000',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Wspd (m/s),ETR (W/m^2)",
        *(f"{row},1300" for row in rows),
    )
