"""The lines that turn a saved PSF image at `{path}` into a model, with no need of this package."""

RECIPES = {
    "photutils": """\
from astropy.io import fits
from photutils.psf import ImagePSF

image, header = fits.getdata({path!r}, header=True)
factor = header["OVERSAMP"]
psf = ImagePSF(image * factor**2, oversampling=factor)
""",
    "GalSim": """\
import galsim

# On the detector's axes. Draw it with method="no_pixel".
image = galsim.fits.read({path!r}, read_header=True)
scale = image.header["GS_SCALE"]
psf = galsim.InterpolatedImage(image, "lanczos8", scale=scale)
""",
}
