"""Lines of .tim files, laid out as tempo's and tempo2's manuals say."""

MJD = "60001.1234567890123"


def toa(day, freq=1400, error=2, site="gbt", name="a", flags=""):
    return f"{name} {freq} {60000 + day}.1234567890123 {error} {site} {flags}".rstrip()


def princeton(site="3", name="", freq="1400.5", mjd=MJD, error="2.5", gap="", dm="", tail=""):
    return f"{site}{name:14}{freq:>9}{mjd:>20}{error:>9}{gap:15}{dm:>10}{tail}".rstrip()


def parkes(name="scan", freq="1400.5", mjd=MJD, phase="0.0", error="2.5", site="3", tail=""):
    return f" {name:24}{freq:>9}{mjd:>21}{phase:>8}{error:>8}{site:>9}{tail}".rstrip()


def itoa(name="1930+1500", error="2.5", freq="1400.5", dm="0.0", site="AO"):
    return f"{name:9}{MJD}{error:>6}{freq:>11}{dm:>10}  {site}"


THREE = [toa(1), toa(2), toa(3)]
