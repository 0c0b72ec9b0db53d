"""Fields as Processing parameters."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from . import fields

SHAPES = {
    "point": QgsProcessing.SourceType.TypeVectorPoint,
    "polygon": QgsProcessing.SourceType.TypeVectorPolygon,
}


def parameter(field: fields.Field, *, advanced: bool) -> QgsProcessingParameterDefinition:
    made = _definition(field)
    made.setHelp(field.help)
    if advanced:
        made.setFlags(made.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return made


def _definition(field: fields.Field) -> QgsProcessingParameterDefinition:
    name, label = field.name, field.label
    if isinstance(field, fields.Raster):
        return QgsProcessingParameterRasterLayer(name, label)
    if isinstance(field, fields.Band):
        return QgsProcessingParameterBand(name, label, None, fields.DEMAND.name, optional=True)
    if isinstance(field, fields.Features):
        shapes = [SHAPES[shape] for shape in field.shapes]
        return QgsProcessingParameterFeatureSource(name, label, shapes, optional=bool(field.flag))
    if isinstance(field, fields.Capacities):
        return QgsProcessingParameterField(name, label, None, field.layer, optional=True)
    if isinstance(field, fields.Choice):
        return QgsProcessingParameterEnum(name, label, [text for _, text in field.options], defaultValue=0)
    if isinstance(field, fields.Number):
        kinds = QgsProcessingParameterNumber.Type
        return QgsProcessingParameterNumber(
            name,
            f"{label} ({field.unit})" if field.unit else label,
            kinds.Integer if field.whole else kinds.Double,
            field.default,
            optional=field.default is None,
            minValue=field.least,
            maxValue=field.most,
        )
    return QgsProcessingParameterString(name, label, optional=True)
