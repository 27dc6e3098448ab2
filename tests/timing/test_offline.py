from astropy.utils import data

from orbsparse.timing.offline import find_clock_file, find_solar_system, pint_model


def test_a_model_is_built_and_the_settings_are_left_alone():
    model = pint_model("PSR J0000+00\nRAJ 1:00:00\nDECJ 2:00:00\nF0 100.5\nPEPOCH 60000\n")
    assert model.F0.value == 100.5
    assert data.conf.allow_internet


def test_files_on_disk_are_preferred(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPO2", str(tmp_path))
    assert find_solar_system("DE999").name == "DE421"
    assert find_solar_system("DE999").path.is_file()
    assert find_clock_file("none.clk") is None
    for name in ("ephemeris/de999.bsp", "clock/none.clk"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    assert find_solar_system("de999").path == tmp_path / "ephemeris/de999.bsp"
    assert find_clock_file("none.clk") == tmp_path / "clock/none.clk"
