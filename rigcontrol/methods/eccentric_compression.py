"""Compression to failure, off centre."""

from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods.base import Board, Eccentricity, Test, TestFile
from rigcontrol.methods.compression import measure, to_its_peak
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.to_failure import THE_PEAK, UNTIL_IT_FAILS, StrokeLoading


class EccentricLoading(StrokeLoading):
    """The [loading] section of an eccentric test also says how far off centre the load acts."""

    eccentricity: Eccentricity


class EccentricFile(TestFile):
    """This is the test file of the eccentric_compression method."""

    specimen: Board
    loading: EccentricLoading


def prepare(file: EccentricFile, context: Context) -> Test:
    fixture = Fixture(strong_axis=True, eccentricity=file.loading.eccentricity)
    return to_its_peak(file, file.loading, fixture, context, {"eccentricity_m": fixture.eccentricity})


METHOD = Method(
    EccentricFile,
    prepare,
    f"The specimen was shortened off centre about its strong axis {UNTIL_IT_FAILS}. The moment is P (e + δ), with "
    f"the mid-span deflection δ interpolated from the gauges. {THE_PEAK}",
    measure,
    headline=("axial_load_N", "moment_Nm", "deflection_m", "axial_stress_Pa", "bending_stress_Pa"),
    tests_a_column=True,
)
