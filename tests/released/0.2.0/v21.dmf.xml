<?xml version="1.0" encoding="UTF-8"?>
<gmi:MI_Metadata xmlns:egco="urn:dgiwg:xmlns:dmf:2.0:iso-g1:egco" xmlns:gco="http://www.isotc211.org/2005/gco" xmlns:gmd="http://www.isotc211.org/2005/gmd" xmlns:gmi="http://standards.iso.org/iso/19115/-2/gmi/1.0" xmlns:gml="http://www.opengis.net/gml/3.2" xmlns:gmx="http://www.isotc211.org/2005/gmx" xmlns:ngmp="urn:int:nato:geometoc:geo:metadata:ngmp:1.0" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" id="trial_dmf" uuid="54271be9-da17-5aba-914a-d29a036979d1" xsi:schemaLocation="urn:dgiwg:xmlns:dmf:2.0:iso-g1:profile:all http://www.dgiwg.org/xmlns/dmf/2.0/iso-g1/profile/all/all.xsd">
  <gmd:fileIdentifier>
    <gco:CharacterString>54271be9-da17-5aba-914a-d29a036979d1</gco:CharacterString>
  </gmd:fileIdentifier>
  <gmd:language>
    <gmd:LanguageCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#LanguageCode" codeListValue="eng">eng</gmd:LanguageCode>
  </gmd:language>
  <gmd:characterSet>
    <gmd:MD_CharacterSetCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_CharacterSetCode" codeListValue="utf8">utf8</gmd:MD_CharacterSetCode>
  </gmd:characterSet>
  <gmd:hierarchyLevel>
    <gmd:MD_ScopeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ScopeCode" codeListValue="dataset">dataset</gmd:MD_ScopeCode>
  </gmd:hierarchyLevel>
  <gmd:contact>
    <gmd:CI_ResponsibleParty>
      <gmd:organisationName>
        <gco:CharacterString>Example Mapping Agency</gco:CharacterString>
      </gmd:organisationName>
      <gmd:role>
        <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="pointOfContact">pointOfContact</gmd:CI_RoleCode>
      </gmd:role>
    </gmd:CI_ResponsibleParty>
  </gmd:contact>
  <gmd:dateStamp>
    <gco:Date>2026-12-31</gco:Date>
  </gmd:dateStamp>
  <gmd:metadataStandardName>
    <gco:CharacterString>urn:dgiwg:metadata:dmf:2.0:profile:all</gco:CharacterString>
  </gmd:metadataStandardName>
  <gmd:metadataStandardVersion>
    <gco:CharacterString>2.0</gco:CharacterString>
  </gmd:metadataStandardVersion>
  <gmd:spatialRepresentationInfo>
    <gmd:MD_Georectified>
      <gmd:numberOfDimensions>
        <gco:Integer>2</gco:Integer>
      </gmd:numberOfDimensions>
      <gmd:axisDimensionProperties>
        <gmd:MD_Dimension>
          <gmd:dimensionName>
            <gmd:MD_DimensionNameTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_DimensionNameTypeCode" codeListValue="column">column</gmd:MD_DimensionNameTypeCode>
          </gmd:dimensionName>
          <gmd:dimensionSize>
            <gco:Integer>4</gco:Integer>
          </gmd:dimensionSize>
          <gmd:resolution>
            <gco:Measure uom="http://www.opengis.net/def/uom/OGC/1.0/degree">0.02</gco:Measure>
          </gmd:resolution>
        </gmd:MD_Dimension>
      </gmd:axisDimensionProperties>
      <gmd:axisDimensionProperties>
        <gmd:MD_Dimension>
          <gmd:dimensionName>
            <gmd:MD_DimensionNameTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_DimensionNameTypeCode" codeListValue="row">row</gmd:MD_DimensionNameTypeCode>
          </gmd:dimensionName>
          <gmd:dimensionSize>
            <gco:Integer>3</gco:Integer>
          </gmd:dimensionSize>
          <gmd:resolution>
            <gco:Measure uom="http://www.opengis.net/def/uom/OGC/1.0/degree">0.0125</gco:Measure>
          </gmd:resolution>
        </gmd:MD_Dimension>
      </gmd:axisDimensionProperties>
      <gmd:cellGeometry>
        <gmd:MD_CellGeometryCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_CellGeometryCode" codeListValue="point">point</gmd:MD_CellGeometryCode>
      </gmd:cellGeometry>
      <gmd:transformationParameterAvailability>
        <gco:Boolean>true</gco:Boolean>
      </gmd:transformationParameterAvailability>
      <gmd:checkPointAvailability>
        <gco:Boolean>false</gco:Boolean>
      </gmd:checkPointAvailability>
      <gmd:cornerPoints>
        <gml:Point gml:id="trial_dmf_corner1" srsName="http://www.opengis.net/def/crs/EPSG/0/4326">
          <gml:pos>47 7</gml:pos>
        </gml:Point>
      </gmd:cornerPoints>
      <gmd:cornerPoints>
        <gml:Point gml:id="trial_dmf_corner2" srsName="http://www.opengis.net/def/crs/EPSG/0/4326">
          <gml:pos>46.975 7.06</gml:pos>
        </gml:Point>
      </gmd:cornerPoints>
      <gmd:pointInPixel>
        <gmd:MD_PixelOrientationCode>center</gmd:MD_PixelOrientationCode>
      </gmd:pointInPixel>
    </gmd:MD_Georectified>
  </gmd:spatialRepresentationInfo>
  <gmd:referenceSystemInfo>
    <gmd:MD_ReferenceSystem>
      <gmd:referenceSystemIdentifier>
        <gmd:RS_Identifier>
          <gmd:code>
            <gco:CharacterString>http://www.opengis.net/def/crs/EPSG/0/4326</gco:CharacterString>
          </gmd:code>
        </gmd:RS_Identifier>
      </gmd:referenceSystemIdentifier>
    </gmd:MD_ReferenceSystem>
  </gmd:referenceSystemInfo>
  <gmd:referenceSystemInfo>
    <gmd:MD_ReferenceSystem>
      <gmd:referenceSystemIdentifier>
        <gmd:RS_Identifier>
          <gmd:code>
            <gmx:Anchor xlink:href="http://www.opengis.net/def/crs/EPSG/0/3855">EGM2008</gmx:Anchor>
          </gmd:code>
        </gmd:RS_Identifier>
      </gmd:referenceSystemIdentifier>
    </gmd:MD_ReferenceSystem>
  </gmd:referenceSystemInfo>
  <gmd:identificationInfo>
    <gmd:MD_DataIdentification>
      <gmd:citation>
        <gmd:CI_Citation>
          <gmd:title>
            <gco:CharacterString>Höjddata &lt;north&gt; &amp; south</gco:CharacterString>
          </gmd:title>
          <gmd:date>
            <gmd:CI_Date>
              <gmd:date>
                <gco:Date>2024-05-17</gco:Date>
              </gmd:date>
              <gmd:dateType>
                <gmd:CI_DateTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_DateTypeCode" codeListValue="creation">creation</gmd:CI_DateTypeCode>
              </gmd:dateType>
            </gmd:CI_Date>
          </gmd:date>
          <gmd:date>
            <gmd:CI_Date>
              <gmd:date>
                <gco:Date>2024-06-01</gco:Date>
              </gmd:date>
              <gmd:dateType>
                <gmd:CI_DateTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_DateTypeCode" codeListValue="publication">publication</gmd:CI_DateTypeCode>
              </gmd:dateType>
            </gmd:CI_Date>
          </gmd:date>
          <gmd:edition>
            <gco:CharacterString>1.10</gco:CharacterString>
          </gmd:edition>
          <gmd:identifier>
            <gmd:RS_Identifier>
              <gmd:code>
                <gco:CharacterString>v21.jp2</gco:CharacterString>
              </gmd:code>
            </gmd:RS_Identifier>
          </gmd:identifier>
          <gmd:identifier>
            <gmd:RS_Identifier>
              <gmd:code>
                <gco:CharacterString>trial</gco:CharacterString>
              </gmd:code>
              <gmd:codeSpace>
                <gco:CharacterString>gml:id</gco:CharacterString>
              </gmd:codeSpace>
            </gmd:RS_Identifier>
          </gmd:identifier>
        </gmd:CI_Citation>
      </gmd:citation>
      <gmd:abstract>
        <gco:CharacterString>Invented heights. The marking is invented too.</gco:CharacterString>
      </gmd:abstract>
      <gmd:purpose>
        <gco:CharacterString>To be read by every later version.</gco:CharacterString>
      </gmd:purpose>
      <gmd:pointOfContact>
        <gmd:CI_ResponsibleParty>
          <gmd:organisationName>
            <gco:CharacterString>Example Mapping Agency</gco:CharacterString>
          </gmd:organisationName>
          <gmd:role>
            <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="originator">originator</gmd:CI_RoleCode>
          </gmd:role>
        </gmd:CI_ResponsibleParty>
      </gmd:pointOfContact>
      <gmd:resourceFormat>
        <gmd:MD_Format>
          <gmd:name>
            <gco:CharacterString>GMLJP2</gco:CharacterString>
          </gmd:name>
          <gmd:version>
            <gco:CharacterString>2.1</gco:CharacterString>
          </gmd:version>
          <gmd:fileDecompressionTechnique>
            <gco:CharacterString>JPEG2000</gco:CharacterString>
          </gmd:fileDecompressionTechnique>
        </gmd:MD_Format>
      </gmd:resourceFormat>
      <gmd:descriptiveKeywords>
        <gmd:MD_Keywords>
          <gmd:keyword>
            <gco:CharacterString>DTM</gco:CharacterString>
          </gmd:keyword>
          <gmd:keyword>
            <gco:CharacterString>trial</gco:CharacterString>
          </gmd:keyword>
          <gmd:type>
            <gmd:MD_KeywordTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_KeywordTypeCode" codeListValue="theme">theme</gmd:MD_KeywordTypeCode>
          </gmd:type>
        </gmd:MD_Keywords>
      </gmd:descriptiveKeywords>
      <gmd:descriptiveKeywords>
        <gmd:MD_Keywords>
          <gmd:keyword>
            <gco:CharacterString>elevationModel</gco:CharacterString>
          </gmd:keyword>
          <gmd:thesaurusName>
            <gmd:CI_Citation>
              <gmd:title>
                <gco:CharacterString>NGMP_GeospatialInformationTypeCode</gco:CharacterString>
              </gmd:title>
              <gmd:date>
                <gmd:CI_Date>
                  <gmd:date>
                    <gco:Date>2011-09-16</gco:Date>
                  </gmd:date>
                  <gmd:dateType>
                    <gmd:CI_DateTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_DateTypeCode" codeListValue="creation">creation</gmd:CI_DateTypeCode>
                  </gmd:dateType>
                </gmd:CI_Date>
              </gmd:date>
            </gmd:CI_Citation>
          </gmd:thesaurusName>
        </gmd:MD_Keywords>
      </gmd:descriptiveKeywords>
      <gmd:resourceConstraints>
        <gmd:MD_SecurityConstraints>
          <gmd:classification>
            <gmd:MD_ClassificationCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ClassificationCode" codeListValue="restricted">restricted</gmd:MD_ClassificationCode>
          </gmd:classification>
          <gmd:classificationSystem>
            <gco:CharacterString>SWE</gco:CharacterString>
          </gmd:classificationSystem>
          <gmd:handlingDescription>
            <gco:CharacterString>INVENTED</gco:CharacterString>
          </gmd:handlingDescription>
        </gmd:MD_SecurityConstraints>
      </gmd:resourceConstraints>
      <gmd:resourceConstraints>
        <gmd:MD_SecurityConstraints>
          <gmd:classification>
            <gmd:MD_ClassificationCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ClassificationCode" codeListValue="restricted">restricted</gmd:MD_ClassificationCode>
          </gmd:classification>
          <gmd:classificationSystem>
            <gco:CharacterString>SWE</gco:CharacterString>
          </gmd:classificationSystem>
          <gmd:handlingDescription>
            <gco:CharacterString>By hand only</gco:CharacterString>
          </gmd:handlingDescription>
        </gmd:MD_SecurityConstraints>
      </gmd:resourceConstraints>
      <gmd:resourceConstraints>
        <ngmp:NGMP_Constraints>
          <ngmp:releasibility>
            <ngmp:NGMP_Releasibility>
              <ngmp:addressee>
                <gmd:CI_ResponsibleParty>
                  <gmd:organisationName>
                    <gco:CharacterString>SWE</gco:CharacterString>
                  </gmd:organisationName>
                  <gmd:role>
                    <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="user">user</gmd:CI_RoleCode>
                  </gmd:role>
                </gmd:CI_ResponsibleParty>
              </ngmp:addressee>
              <ngmp:addressee>
                <gmd:CI_ResponsibleParty>
                  <gmd:organisationName>
                    <gco:CharacterString>FRA</gco:CharacterString>
                  </gmd:organisationName>
                  <gmd:role>
                    <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="user">user</gmd:CI_RoleCode>
                  </gmd:role>
                </gmd:CI_ResponsibleParty>
              </ngmp:addressee>
            </ngmp:NGMP_Releasibility>
          </ngmp:releasibility>
        </ngmp:NGMP_Constraints>
      </gmd:resourceConstraints>
      <gmd:resourceConstraints>
        <gmd:MD_LegalConstraints>
          <gmd:useLimitation>
            <gco:CharacterString>© 2024 Example Mapping Agency</gco:CharacterString>
          </gmd:useLimitation>
          <gmd:useConstraints>
            <gmd:MD_RestrictionCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_RestrictionCode" codeListValue="copyright">copyright</gmd:MD_RestrictionCode>
          </gmd:useConstraints>
        </gmd:MD_LegalConstraints>
      </gmd:resourceConstraints>
      <gmd:resourceConstraints>
        <gmd:MD_Constraints>
          <gmd:useLimitation>
            <gco:CharacterString>Not for navigation</gco:CharacterString>
          </gmd:useLimitation>
        </gmd:MD_Constraints>
      </gmd:resourceConstraints>
      <gmd:spatialRepresentationType>
        <gmd:MD_SpatialRepresentationTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_SpatialRepresentationTypeCode" codeListValue="grid">grid</gmd:MD_SpatialRepresentationTypeCode>
      </gmd:spatialRepresentationType>
      <gmd:spatialResolution>
        <gmd:MD_Resolution>
          <gmd:distance>
            <gco:Distance uom="http://www.opengis.net/def/uom/OGC/1.0/degree">0.02</gco:Distance>
          </gmd:distance>
        </gmd:MD_Resolution>
      </gmd:spatialResolution>
      <gmd:spatialResolution>
        <gmd:MD_Resolution>
          <gmd:distance>
            <gco:Distance uom="http://www.opengis.net/def/uom/OGC/1.0/degree">0.0125</gco:Distance>
          </gmd:distance>
        </gmd:MD_Resolution>
      </gmd:spatialResolution>
      <gmd:language>
        <gmd:LanguageCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#LanguageCode" codeListValue="eng">eng</gmd:LanguageCode>
      </gmd:language>
      <gmd:characterSet>
        <gmd:MD_CharacterSetCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_CharacterSetCode" codeListValue="utf8">utf8</gmd:MD_CharacterSetCode>
      </gmd:characterSet>
      <gmd:topicCategory>
        <gmd:MD_TopicCategoryCode>elevation</gmd:MD_TopicCategoryCode>
      </gmd:topicCategory>
      <gmd:extent>
        <gmd:EX_Extent>
          <gmd:geographicElement>
            <gmd:EX_GeographicBoundingBox>
              <gmd:westBoundLongitude>
                <gco:Decimal>7</gco:Decimal>
              </gmd:westBoundLongitude>
              <gmd:eastBoundLongitude>
                <gco:Decimal>7.06</gco:Decimal>
              </gmd:eastBoundLongitude>
              <gmd:southBoundLatitude>
                <gco:Decimal>46.975</gco:Decimal>
              </gmd:southBoundLatitude>
              <gmd:northBoundLatitude>
                <gco:Decimal>47</gco:Decimal>
              </gmd:northBoundLatitude>
            </gmd:EX_GeographicBoundingBox>
          </gmd:geographicElement>
        </gmd:EX_Extent>
      </gmd:extent>
      <gmd:extent>
        <gmd:EX_Extent>
          <gmd:description>
            <gco:CharacterString>Elevation</gco:CharacterString>
          </gmd:description>
          <gmd:verticalElement>
            <gmd:EX_VerticalExtent>
              <gmd:minimumValue>
                <gco:Real>-412</gco:Real>
              </gmd:minimumValue>
              <gmd:maximumValue>
                <gco:Real>4807</gco:Real>
              </gmd:maximumValue>
              <gmd:verticalCRS xlink:href="http://www.opengis.net/def/crs/EPSG/0/3855"/>
            </gmd:EX_VerticalExtent>
          </gmd:verticalElement>
        </gmd:EX_Extent>
      </gmd:extent>
    </gmd:MD_DataIdentification>
  </gmd:identificationInfo>
  <gmd:contentInfo>
    <gmi:MI_CoverageDescription>
      <gmd:attributeDescription>
        <gco:RecordType xlink:href="urn:dgiwg:xmlns:dmf:2.0:iso-g1:egco:Record">Record</gco:RecordType>
      </gmd:attributeDescription>
      <gmd:contentType>
        <gmd:MD_CoverageContentTypeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_CoverageContentTypeCode" codeListValue="physicalMeasurement">physicalMeasurement</gmd:MD_CoverageContentTypeCode>
      </gmd:contentType>
      <gmd:dimension>
        <gmi:MI_Band>
          <gmd:sequenceIdentifier>
            <gco:MemberName>
              <gco:aName>
                <gco:CharacterString>Elevation</gco:CharacterString>
              </gco:aName>
              <gco:attributeType>
                <gco:TypeName>
                  <gco:aName>
                    <gmx:Anchor xlink:href="http://www.w3.org/2001/XMLSchema#short">integer</gmx:Anchor>
                  </gco:aName>
                </gco:TypeName>
              </gco:attributeType>
            </gco:MemberName>
          </gmd:sequenceIdentifier>
          <gmd:maxValue>
            <gco:Real>4807</gco:Real>
          </gmd:maxValue>
          <gmd:minValue>
            <gco:Real>-412</gco:Real>
          </gmd:minValue>
          <gmd:units xlink:href="http://www.opengis.net/def/uom/OGC/1.0/metre"/>
          <gmd:bitsPerValue>
            <gco:Integer>16</gco:Integer>
          </gmd:bitsPerValue>
        </gmi:MI_Band>
      </gmd:dimension>
      <gmi:rangeElementDescription>
        <gmi:MI_RangeElementDescription>
          <gmi:name>
            <gco:CharacterString>NoData</gco:CharacterString>
          </gmi:name>
          <gmi:definition>
            <gmx:Anchor xlink:href="http://www.opengis.net/def/nil/OGC/0/missing">No data: missing</gmx:Anchor>
          </gmi:definition>
          <gmi:rangeElement>
            <egco:Record>
              <egco:property name="Elevation">
                <gml:Quantity uom="m">-32767</gml:Quantity>
              </egco:property>
            </egco:Record>
          </gmi:rangeElement>
        </gmi:MI_RangeElementDescription>
      </gmi:rangeElementDescription>
    </gmi:MI_CoverageDescription>
  </gmd:contentInfo>
  <gmd:distributionInfo>
    <gmd:MD_Distribution>
      <gmd:distributionFormat>
        <gmd:MD_Format>
          <gmd:name>
            <gco:CharacterString>GMLJP2</gco:CharacterString>
          </gmd:name>
          <gmd:version>
            <gco:CharacterString>2.1</gco:CharacterString>
          </gmd:version>
          <gmd:fileDecompressionTechnique>
            <gco:CharacterString>JPEG2000</gco:CharacterString>
          </gmd:fileDecompressionTechnique>
        </gmd:MD_Format>
      </gmd:distributionFormat>
    </gmd:MD_Distribution>
  </gmd:distributionInfo>
  <gmd:dataQualityInfo>
    <gmd:DQ_DataQuality>
      <gmd:scope>
        <gmd:DQ_Scope>
          <gmd:level>
            <gmd:MD_ScopeCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ScopeCode" codeListValue="dataset">dataset</gmd:MD_ScopeCode>
          </gmd:level>
        </gmd:DQ_Scope>
      </gmd:scope>
      <gmd:report>
        <gmd:DQ_AbsoluteExternalPositionalAccuracy>
          <gmd:measureIdentification>
            <gmd:MD_Identifier>
              <gmd:code>
                <gco:CharacterString>http://dgiwg.org/metadata/qualityMeasure/ACE</gco:CharacterString>
              </gmd:code>
            </gmd:MD_Identifier>
          </gmd:measureIdentification>
          <gmd:result>
            <gmd:DQ_QuantitativeResult>
              <gmd:valueType>
                <gco:RecordType xlink:href="http://www.w3.org/2001/XMLSchema.xsd#double">Real</gco:RecordType>
              </gmd:valueType>
              <gmd:valueUnit xlink:href="http://www.opengis.net/def/uom/OGC/1.0/metre"/>
              <gmd:value>
                <gco:Record xsi:type="xs:double">12.5</gco:Record>
              </gmd:value>
            </gmd:DQ_QuantitativeResult>
          </gmd:result>
        </gmd:DQ_AbsoluteExternalPositionalAccuracy>
      </gmd:report>
      <gmd:report>
        <gmd:DQ_AbsoluteExternalPositionalAccuracy>
          <gmd:measureIdentification>
            <gmd:MD_Identifier>
              <gmd:code>
                <gco:CharacterString>http://dgiwg.org/metadata/qualityMeasure/ALE</gco:CharacterString>
              </gmd:code>
            </gmd:MD_Identifier>
          </gmd:measureIdentification>
          <gmd:result>
            <gmd:DQ_QuantitativeResult>
              <gmd:valueType>
                <gco:RecordType xlink:href="http://www.w3.org/2001/XMLSchema.xsd#double">Real</gco:RecordType>
              </gmd:valueType>
              <gmd:valueUnit xlink:href="http://www.opengis.net/def/uom/OGC/1.0/metre"/>
              <gmd:value>
                <gco:Record xsi:type="xs:double">4</gco:Record>
              </gmd:value>
            </gmd:DQ_QuantitativeResult>
          </gmd:result>
        </gmd:DQ_AbsoluteExternalPositionalAccuracy>
      </gmd:report>
      <gmd:report>
        <gmd:DQ_CompletenessOmission>
          <gmd:measureIdentification>
            <gmd:MD_Identifier>
              <gmd:code>
                <gco:CharacterString>http://dgiwg.org/metadata/qualityMeasure/missRate</gco:CharacterString>
              </gmd:code>
            </gmd:MD_Identifier>
          </gmd:measureIdentification>
          <gmd:result>
            <gmd:DQ_QuantitativeResult>
              <gmd:valueType>
                <gco:RecordType xlink:href="http://www.w3.org/2001/XMLSchema.xsd#double">Real</gco:RecordType>
              </gmd:valueType>
              <gmd:valueUnit xlink:href="http://dgiwg.org/def/uom/percent"/>
              <gmd:value>
                <gco:Record xsi:type="xs:double">8.3334</gco:Record>
              </gmd:value>
            </gmd:DQ_QuantitativeResult>
          </gmd:result>
        </gmd:DQ_CompletenessOmission>
      </gmd:report>
      <gmd:lineage>
        <gmd:LI_Lineage>
          <gmd:statement>
            <gco:CharacterString>Typed in by hand.</gco:CharacterString>
          </gmd:statement>
        </gmd:LI_Lineage>
      </gmd:lineage>
    </gmd:DQ_DataQuality>
  </gmd:dataQualityInfo>
  <gmd:metadataConstraints>
    <gmd:MD_SecurityConstraints>
      <gmd:classification>
        <gmd:MD_ClassificationCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ClassificationCode" codeListValue="restricted">restricted</gmd:MD_ClassificationCode>
      </gmd:classification>
      <gmd:classificationSystem>
        <gco:CharacterString>SWE</gco:CharacterString>
      </gmd:classificationSystem>
      <gmd:handlingDescription>
        <gco:CharacterString>INVENTED</gco:CharacterString>
      </gmd:handlingDescription>
    </gmd:MD_SecurityConstraints>
  </gmd:metadataConstraints>
  <gmd:metadataConstraints>
    <gmd:MD_SecurityConstraints>
      <gmd:classification>
        <gmd:MD_ClassificationCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#MD_ClassificationCode" codeListValue="restricted">restricted</gmd:MD_ClassificationCode>
      </gmd:classification>
      <gmd:classificationSystem>
        <gco:CharacterString>SWE</gco:CharacterString>
      </gmd:classificationSystem>
      <gmd:handlingDescription>
        <gco:CharacterString>By hand only</gco:CharacterString>
      </gmd:handlingDescription>
    </gmd:MD_SecurityConstraints>
  </gmd:metadataConstraints>
  <gmd:metadataConstraints>
    <ngmp:NGMP_Constraints>
      <ngmp:releasibility>
        <ngmp:NGMP_Releasibility>
          <ngmp:addressee>
            <gmd:CI_ResponsibleParty>
              <gmd:organisationName>
                <gco:CharacterString>SWE</gco:CharacterString>
              </gmd:organisationName>
              <gmd:role>
                <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="user">user</gmd:CI_RoleCode>
              </gmd:role>
            </gmd:CI_ResponsibleParty>
          </ngmp:addressee>
          <ngmp:addressee>
            <gmd:CI_ResponsibleParty>
              <gmd:organisationName>
                <gco:CharacterString>FRA</gco:CharacterString>
              </gmd:organisationName>
              <gmd:role>
                <gmd:CI_RoleCode codeList="http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#CI_RoleCode" codeListValue="user">user</gmd:CI_RoleCode>
              </gmd:role>
            </gmd:CI_ResponsibleParty>
          </ngmp:addressee>
        </ngmp:NGMP_Releasibility>
      </ngmp:releasibility>
    </ngmp:NGMP_Constraints>
  </gmd:metadataConstraints>
</gmi:MI_Metadata>
