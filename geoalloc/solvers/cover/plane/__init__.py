"""Covering where trips are straight lines or follow a street grid."""
