<PAMDataset>
  <PAMRasterBand band="1">
    <Description>Elevation</Description>
    <NoDataValue>-4194304</NoDataValue>
    <UnitType>m</UnitType>
    <Scale>0.01</Scale>
  </PAMRasterBand>
</PAMDataset>
