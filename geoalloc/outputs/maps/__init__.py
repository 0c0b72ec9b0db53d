"""Maps and charts in matplotlib and folium, and the page layout that the report shares."""
