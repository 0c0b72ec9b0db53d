"""Fields as Processing parameters."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from . import fields, wording

_Type = QgsProcessing.SourceType
TYPES = {
    "raster": _Type.TypeRaster,
    "point": _Type.TypeVectorPoint,
    "line": _Type.TypeVectorLine,
    "polygon": _Type.TypeVectorPolygon,
    "table": _Type.TypeVector,
}


def parameter(field: fields.Field, *, advanced: bool) -> QgsProcessingParameterDefinition:
    made = _definition(field, field.name, field.label)
    made.setHelp(wording.without_options(field.help))
    if advanced:
        made.setFlags(made.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return made


def _definition(field: fields.Field, name: str, label: str) -> QgsProcessingParameterDefinition:
    if isinstance(field, fields.Layer):
        types = [TYPES[each] for each in field.takes]
        if field.takes == ("raster",):
            return QgsProcessingParameterRasterLayer(name, label, optional=field.optional)
        if "raster" in field.takes:
            return QgsProcessingParameterMapLayer(name, label, None, field.optional, types)
        return QgsProcessingParameterFeatureSource(name, label, types, optional=field.optional)
    # The demand's band and field are typed in. QGIS's list of bands complains of a vector layer, and its
    # list of fields crashes on a raster.
    if isinstance(field, fields.Band):
        return QgsProcessingParameterBand(name, label, optional=True)
    if isinstance(field, fields.Column) and field.layer != "DEMAND":
        return QgsProcessingParameterField(name, label, None, field.layer, optional=True)
    if isinstance(field, fields.Choice):
        return QgsProcessingParameterEnum(name, label, list(field.choices.values()), defaultValue=0)
    if isinstance(field, fields.Switch):
        return QgsProcessingParameterBoolean(name, label, False)
    if isinstance(field, fields.Number):
        kinds = QgsProcessingParameterNumber.Type
        unit = "0 to 1" if isinstance(field, fields.Share) else field.unit.format(trip="km or min")
        return QgsProcessingParameterNumber(
            name,
            f"{label} ({unit})" if unit else label,
            kinds.Integer if field.whole else kinds.Double,
            field.default,
            optional=field.default is None,
            minValue=field.least,
            maxValue=field.most,
        )
    return QgsProcessingParameterString(name, label, optional=True)
