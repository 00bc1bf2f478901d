"""LandXML surfaces fitted to a tolerance, smooth and with their own breaklines as creases."""

import time

from measure import DATA, table

import g1fit


def rows():
    for name, tolerance in (("junction_y10.xml", 0.02), ("road_m3.xml", 0.05)):
        path = DATA / "surveys" / name
        for breaklines in (None, path):
            start = time.process_time()
            report = g1fit.fit(path, tolerance=tolerance, breaklines=breaklines).report
            seconds = time.process_time() - start
            yield name, tolerance, report["creases"], report["patches"], report["input_max_deviation"], seconds


if __name__ == "__main__":
    table(["surface", "tolerance", "creases", "patches", "largest deviation", "CPU s"], rows())
