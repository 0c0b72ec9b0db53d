"""Run by QGIS's own Python: load layers with their default styles, draw them and say what came of it.

Usage: qgis_probe.py PICTURE.png FACILITIES REGIONS
"""

import json
import os
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsVectorLayer
from qgis.PyQt.QtCore import QSize

application = QgsApplication([], True)
application.initQgis()
facilities, regions = (QgsVectorLayer(source, "layer", "ogr") for source in sys.argv[2:])
settings = QgsMapSettings()
settings.setLayers([facilities, regions])
settings.setDestinationCrs(regions.crs())
settings.setOutputSize(QSize(900, 900))
settings.setExtent(regions.extent().buffered(regions.extent().width() / 6))
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
image = job.renderedImage()
image.save(sys.argv[1])


def colours(layer):
    """The colour drawn at each feature."""
    found = {}
    for feature in layer.getFeatures():
        shape = feature.geometry()
        point = shape if layer is facilities else shape.poleOfInaccessibility(shape.length() / 1000)[0]
        pixel = settings.mapToPixel().transform(point.asPoint())
        found[feature["region_id"]] = image.pixelColor(int(pixel.x()), int(pixel.y())).name()
    return found


labels = [label.labelText for label in job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())]
print(
    json.dumps({"facilities": colours(facilities), "regions": colours(regions), "labels": labels}), flush=True
)
os._exit(0)  # QGIS may crash while Python shuts down.
