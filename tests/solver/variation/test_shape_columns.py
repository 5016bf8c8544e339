from solver.data.properties import describes_shape


def test_measures_of_shape_are_known_by_whole_words():
    shapes = "FWHM_IMAGE roundness1 ROUND2 SROUND X2WIN_IMAGE A_IMAGE THETAWIN_IMAGE psfSize e1 Ixx CLASS_STAR x_sigma"
    causes = "background BACKGROUND ground_temperature momentum sky_sigma ORIENTAT colour X_IMAGE surround g"
    assert [name for name in shapes.split() if not describes_shape(name)] == []
    assert [name for name in causes.split() if describes_shape(name)] == []
