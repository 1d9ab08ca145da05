version: 1
name: Format 1
equipment:
  pump:
    formerly: P1
    modes:
      seal: {mtbf: 2 y, mttr: 8 h}
      shaft: {mtbf: 10 y, mttr: 48 h}
  spare: {mtbf: 2 y, mttr: 8 h}
functions:
  pumping: pump or spare
