<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="1">
  <renderer-v2 type="categorizedSymbol" attr="is_index">
    <categories>
      <category value="1" symbol="0" label="Index contour" render="true"/>
      <category value="0" symbol="1" label="Contour" render="true"/>
    </categories>
    <symbols>
      <symbol name="0" type="line" alpha="1">
        <layer class="SimpleLine" enabled="1">
          <Option type="Map">
            <Option name="line_color" type="QString" value="140,80,30,255"/>
            <Option name="line_width" type="QString" value="0.35"/>
            <Option name="joinstyle" type="QString" value="round"/>
          </Option>
        </layer>
      </symbol>
      <symbol name="1" type="line" alpha="1">
        <layer class="SimpleLine" enabled="1">
          <Option type="Map">
            <Option name="line_color" type="QString" value="170,110,55,255"/>
            <Option name="line_width" type="QString" value="0.13"/>
            <Option name="joinstyle" type="QString" value="round"/>
          </Option>
        </layer>
      </symbol>
    </symbols>
  </renderer-v2>
  <labeling type="simple">
    <settings>
      <text-style fieldName="if(is_index = 1, height, NULL)" isExpression="1" fontSize="7.5" fontSizeUnit="Point" textColor="120,65,20,255" textOpacity="1">
        <text-buffer bufferDraw="1" bufferSize="0.7" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.85" bufferJoinStyle="128"/>
      </text-style>
      <text-format/>
      <placement placement="3" placementFlags="9" repeatDistance="90" repeatDistanceUnits="MM" maxCurvedCharAngleIn="25" maxCurvedCharAngleOut="-25" priority="5" lineAnchorPercent="0.5"/>
      <rendering drawLabels="1" minFeatureSize="15" obstacle="0"/>
    </settings>
  </labeling>
  <layerGeometryType>1</layerGeometryType>
</qgis>
