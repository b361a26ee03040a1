"""The layouts of public services, inverters and loggers, each with no option."""

import json
from datetime import UTC, timedelta

import numpy as np
import pandas
import pytest

from tests.eh_gym.solar.support import HOUR, START, SUN, assert_is_sun, lines, table, times

TOTAL = np.round(70_000 + np.cumsum(SUN) / 1000, 4)
EPW_HEAD = (
    "LOCATION,Town,-,-,-,1,45.0,8.0,1,250\nCOMMENTS 1,\nDATA PERIODS,1,1,Data,Monday, 1/ 1,12/31"
)


def epw_row(t, v, i, minute=60):
    return f"{t:%Y,%m,%d},{t.hour + 1},{minute},?9?9,5.5,1.0,80,99000,9999,9999,300,{v},1,2,999999"


def noaa_row(t, v, i, sensors=20):
    return f" {t:%Y %j  %m %d %H  %M} {t.hour:6.3f} 91.65 {v:7} 0" + "  -9999.9 1" * (sensors - 1)


TEXT = {
    "tmy3": (
        table(
            '1,"TOWN, NORTH",NC,-5.0,36.1,-79.9,273\n'
            "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%),"
            "DNI (W/m^2),GH illum (lx),Global illum uncert (%)",
            lambda t, v, i: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{2 * v},{v},1,9,{v / 2},{v * 9},5",
        ),
        "W/m2",
    ),
    "epw": (table(EPW_HEAD, epw_row), "Wh/m2"),
    "epw, minute 0": (table(EPW_HEAD, lambda **row: epw_row(**row, minute=0)), "Wh/m2"),
    "surfrad": (table(" Town\n 37.70 105.92 2317 m version 1", noaa_row), "W/m2"),
    "solrad": (table(" Town\n 35.0 -106.6 1617 -7", lambda **r: noaa_row(**r, sensors=7)), "W/m2"),
    "nsrdb": (
        table(
            "Source,Latitude,Clearsky GHI Units,GHI Units\nNSRDB,40.5,w/m2,w/m2\n"
            "Year,Month,Day,Hour,Minute,Clearsky GHI,DHI,Fill Flag,GHI,Solar Zenith Angle",
            "{t:%Y,%m,%d,%H},30,1{v},2{v},0,{v},80.5",
        ),
        "W/m2",
    ),
    "pvgis": (
        table(
            "Latitude (decimal degrees):\t45.000\nElevation (m):\t250\n\nSlope: 30 deg. \n"
            "time,P,G(i),H_sun,T2m,Int",
            "{t:%Y%m%d:%H}10,{v},1{v},8.5,3.5,0.0",
            "\nP: PV system power (W)\nG(i): Global irradiance (plane of the array) (W/m2)\n",
        ),
        "W",
    ),
    "pvwatts": (
        table(
            '"PVWatts Hourly PV Performance Data"\n"DC System Size (kW)","4"\n\n'
            '"Month","Day","Hour",'
            '"Plane of Array Irradiance (W/m2)","DC Array Output (W)","AC System Output (W)"',
            '"{t.month}","{t.day}","{t.hour}","1{v}","2{v}","{v}"',
            "Totals, , ,1,2,3",
        ),
        "W",
    ),
    "nasa power": (
        table(
            "-BEGIN HEADER-\nDates (month/day/year): 03/13/2023 through 03/15/2023 in LST\n"
            "The value for missing source data: -999 \nParameter(s): \n"
            "CLRSKY_SFC_SW_DWN     Clear Sky Irradiance (Wh/m^2) \n"
            "ALLSKY_SFC_SW_DWN     All Sky Irradiance (Wh/m^2) \n-END HEADER-\n"
            "YEAR,MO,DY,HR,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_KT,T2M",
            "{t:%Y,%m,%d,%H},1{v},{v},2{v},-999,4.5",
        ),
        "Wh/m2",
    ),
    "open-meteo": (
        table(
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
            "52.5,13.4,38.0,0,GMT,GMT\n\ntime,temperature_2m (°C),terrestrial_radiation (W/m²),"
            "shortwave_radiation_instant (W/m²),shortwave_radiation (W/m²),direct_radiation (W/m²),"
            "sunshine_duration (s),is_day ()",
            "{t:%Y-%m-%dT%H:%M},4.5,1{v},2{v},{v},3{v},3600.00,1",
            start=START + HOUR,
        ),
        "W/m2",
    ),
    "cams": (
        table(
            "# Title: radiation\n# 7. GHI. Global irradiation at ground level (Wh/m2)\n#\n"
            "# Observation period;TOA;Clear sky GHI;GHI;BHI;Reliability",
            lambda t, v, i: f"{t:%FT%T}.0/{t + timedelta(hours=1):%FT%T}.0;9{v};1{v};{v};2{v};1.0",
        ),
        "Wh/m2",
    ),
    "midc raw": (
        table(
            "Year,DOY,MST,Global Horiz (platform) [W/m^2],Air Temperature [deg C]",
            lambda t, v, i: f"{t:%Y,%j},{t.hour * 100},{v},5.5",
        ),
        "W/m2",
    ),
    "dwd": (
        table(
            "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;eor",
            "  3;{t:%Y%m%d%H%M};  3;1{v}; {v};0.1;eor",
        ),
        "J/cm2",
    ),
    "campbell": (
        table(
            '"TOA5","Roof","CR1000","1234","Std.32","CPU:sun.CR1","5","Hourly"\n'
            '"TIMESTAMP","RECORD","BattV_Min","SlrW_Avg","SlrW_Max","AirTC_Avg"\n'
            '"TS","RN","Volts","W/m^2","W/m^2","Deg C"\n"","","Min","Avg","Max","Avg"',
            '"{t}",{i},12.5,{v},1{v},"NAN"',
            start=START + HOUR,
        ),
        "W/m2",
    ),
    "hobo": (
        table(
            '"Plot Title: roof"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1)",'
            '"Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 2)","Stopped (LGR S/N: 1)"',
            "{i},{t:%m/%d/%y %I:%M:%S %p},50.5,{v},",
        ),
        "W/m2",
    ),
    "sma": (
        table(
            "sep=;\nVersion CSV1|Tool SE|Delimiter semicolon|Decimalpoint comma|Precision 3\n\n"
            ";SN: 21;SN: 21\n;SB 4000TL-20;SB 4000TL-20\n;21;21\n;Gesamtertrag;Leistung\n"
            ";Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
            lambda t, v, i: f"{t:%d.%m.%Y %T};" + f"{TOTAL[i]:.3f};{v:.3f}".replace(".", ","),
        ).encode("utf-16-le"),
        "kW",
    ),
    "enphase": (
        table(
            "Date/Time,Energy Consumed (Wh),Energy Produced (Wh),Exported to Grid (Wh)",
            "{t} -0700,80,{v},1{v}",
            'Total,"5,760","17,000","90,000"',
        ),
        "Wh",
    ),
    "fronius": (
        table(
            "Date and time,Consumed directly,Energy to grid,PV production\n"
            "[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh]",
            "{t:%d.%m.%Y %H:%M},1{v},2{v},{v}",
        ),
        "Wh",
    ),
    "growatt": (
        table(
            "Serial number,Time,Status,Vpv1(V),Ipv1(A),Ppv1(W),Ppv2(W),Pac(W),Fac(Hz),"
            "Eac_today(kWh),Eac_total(kWh),T_total(H)",
            lambda t, v, i: (
                f"AB12,{t},Normal,300,1,1{v},2{v},{v},50,"
                f"{TOTAL[i] - TOTAL[i // 24 * 24]},{TOTAL[i]},{i}"
            ),
        ),
        "W",
    ),
    "hybrid inverter": (
        table(
            '"Zeitstempel";"Ladezustand [%]";"Solarproduktion [W]";"Batterie Laden [W]";'
            '"Netzbezug [W]";"Hausverbrauch [W]"',
            "{t:%d.%m.%Y %T};45;{v};1{v};2{v};300",
        ),
        "W",
    ),
    "home assistant": (table("entity_id,state,last_changed", "sensor.roof,{v},{t:%FT%T}.000Z"), ""),
    "sam": (
        table("Time stamp,System power generated | (kW)", '"{t:%b %d, %I:%M %p}",{v}'),
        "kW",
    ),
    "energyplus": (
        table(
            "Date/Time,Site Solar Radiation [W/m2](Hourly)",
            lambda t, v, i: f" {t:%m/%d}  {t.hour + 1:02}:00:00,{v}",
        ),
        "W/m2",
    ),
    "renewables.ninja": (table("# Units: time in UTC, electricity in kW\ntime,electricity"), "kW"),
    "sensor node": (
        table("time,panel_mV,panel_V,current_mA,power_mW", "{t},1{v},2{v},3{v},{v}"),
        "mW",
    ),
    "one unknown column": (table("when,roof,temperature", "{t},{v},4.5"), ""),
    "no header": (table(""), ""),
    "no header, seconds since 1970": (
        table("", lambda t, v, i: f"{t.replace(tzinfo=UTC).timestamp():.0f},{v}"),
        "",
    ),
    "bare": (table("", "{v}"), ""),
    "bare, in one row": (",".join(lines("{v}")), ""),
    "bare, named like a date": (table("data", "{v}"), ""),
    "a unit for a name": (table("Site,Battery\nDate,kW"), "kW"),
    "bare, named": (table("GHI (W/m2)", "{v}"), "W/m2"),
    "bare, from numpy": (table("# sunlight", "{v:.18e}"), ""),
    "numbered, from pandas": (table(",0", "{i},{v}"), ""),
    "numbered, no header": (table("", "{i},{v}"), ""),
    "numbered, from R": (table('"time" "ghi"', lambda t, v, i: f'"{i + 1}" "{t}" {v}'), ""),
    "spaces": (table("time   GHI (W/m2)   temp", "{t}   {v:8}  4.5"), "W/m2"),
}

STAMPS, VALUES = [f"{t:%FT%H:%M}" for t in times()], SUN.tolist()
JSON = {
    "open-meteo": {
        "hourly_units": {"time": "iso8601", "shortwave_radiation": "W/m²"},
        "hourly": {
            "time": lines("{t:%FT%H:%M}", start=START + HOUR),
            "temperature_2m": [4.5] * 72,
            "shortwave_radiation": VALUES,
        },
        "daily": {"time": ["2023-03-13", "2023-03-14"], "shortwave_radiation_sum": [9.5, 8.5]},
    },
    "nasa power": {
        "geometry": {"coordinates": [8.0, 45.0, 250.5]},
        "properties": {
            "parameter": {
                "T2M": {f"{t:%Y%m%d%H}": 4.5 for t in times()},
                "ALLSKY_SFC_SW_DWN": dict(zip(lines("{t:%Y%m%d%H}"), VALUES, strict=True)),
            }
        },
        "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "W/m^2"}},
    },
    "pvgis": {
        "outputs": {
            "months_selected": [{"month": month, "year": 2010} for month in range(1, 13)],
            "tmy_hourly": [
                {"time(UTC)": f"{t:%Y%m%d:%H%M}", "G(h)": v, "IR(h)": 300.5}
                for t, v in zip(times(), VALUES, strict=True)
            ],
        },
        "meta": {"variables": {"G(h)": {"units": "W/m2"}}},
    },
    "inverter": {
        "power": {
            "unit": "W/m2",
            "values": [{"date": t, "value": v} for t, v in zip(STAMPS, VALUES, strict=True)],
        }
    },
}


@pytest.mark.parametrize("name", TEXT)
def test_text_format(read, name):
    content, unit = TEXT[name]
    assert_is_sun(read(content), unit)


@pytest.mark.parametrize("name", JSON)
def test_json_format(read, name):
    assert_is_sun(read(json.dumps(JSON[name])), "W/m2")
    assert_is_sun(read(json.dumps([JSON[name]], indent=2).encode("utf-16")), "W/m2")


@pytest.mark.parametrize("document", [VALUES, list(zip(STAMPS, VALUES, strict=True))])
def test_json_lists(read, document):
    assert_is_sun(read(json.dumps(document)))


@pytest.mark.parametrize("orient", ["columns", "records", "split", "index", "table", "lines"])
def test_json_from_pandas(read, orient):
    frame = pandas.DataFrame({"temp_air": 4.5, "ghi": SUN}, pandas.DatetimeIndex(times()))
    if orient in ("records", "lines"):
        frame = frame.reset_index(names="time")
    layout = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert_is_sun(read(frame.to_json(date_format="iso", **layout)))


def test_json_pasted_with_a_fence_and_a_comment(read):
    assert_is_sun(read(f"```json\n// roof\n{json.dumps(JSON['open-meteo'])}\n```\n"))


def test_tmy2(read):
    def row(t, v, i):
        return f" {t:%y%m%d}{t.hour + 1:02}11111222{v:04.0f}E40333E40044E4"

    trace = read(table(" 12345 TOWN   FL  -5 N 25 48 W  80 16     2", row))
    np.testing.assert_array_equal(trace.values, np.round(SUN))
    assert trace.unit == "Wh/m2"


def test_components_are_added_where_there_is_no_global_column(read):
    trace = read(table("time,Gb(i),Gd(i),Gr(i),H_sun", "{t:%Y%m%d:%H%M},{v},2.0,0.5,8.0"))
    np.testing.assert_allclose(trace.values, SUN + 2.5)
    assert trace.column == "Gb(i)+Gd(i)+Gr(i)"


def test_a_second_table_is_left_out(read):
    daily = "\ntime,shortwave_radiation_sum (MJ/m²)\n2023-03-13,9.5\n2023-03-14,8.5"
    with pytest.warns(UserWarning, match="another table begins in row 75"):
        assert_is_sun(read(table("time,ghi (W/m²)", footer=daily)))


def test_daily_rows(read):
    rows = {"values": [5.5, -999, 6.25], "step": timedelta(days=1)}
    legend = "ALLSKY_SFC_SW_DWN  Irradiance (kW-hr/m^2/day)\nYEAR,DOY,ALLSKY_SFC_SW_DWN"
    trace = read(table(legend, "{t:%Y,%j},{v}", **rows))
    np.testing.assert_array_equal(trace.values, [5.5, np.nan, 6.25])
    assert (trace.step, trace.unit) == (timedelta(days=1), "kWh/m2/day")


def test_a_total_between_the_header_and_the_data(read):
    assert_is_sun(read(table("time,Temp (C),PV (Wh)\nTotal,1,99999", "{t},4.5,{v}")), "Wh")


def test_a_total_that_has_a_date(read):
    with pytest.raises(ValueError, match="is the total of the others: delete it"):
        read(table("time,PV (Wh)", footer=f"2023-03-13 - 2023-03-15,{SUN.sum()}"))


def test_a_total_that_adds_up_the_times_too(read):
    text = table("site,time,PV (Wh)", "A,{t:%Y%m%d%H%M},{v}", "Total,14566542482800,17000")
    assert_is_sun(read(text))


def test_the_time_of_export_in_a_footer(read):
    assert_is_sun(read(table("time,PV (Wh)", footer="\nExported on\n2024-01-05 10:22:13")))


def test_the_header_that_pandas_gives_a_bare_column(read):
    assert_is_sun(read(table("0", "{v}")))
    assert read("0\n0.5\n1.5\n").values.tolist() == [0, 0.5, 1.5]
    with pytest.warns(UserWarning, match="may be a header"):
        assert read(table("0", "{v:.0f}")).values.size == SUN.size + 1


def test_a_bsrn_archive_is_sent_to_pvlib(read):
    with pytest.raises(ValueError, match=r"pvlib\.iotools"):
        read("*U0001\n 21  6 2016  1\n")
