# A plant whose equipment is a table, with a year of outages in waterworks-outages.csv. All figures are made up.
name: Waterworks
timezone: Europe/Berlin
currency: EUR
budget: 12000
types:
  pump: {mtbf: 1.5 y, mttr: 18 h, cost: 7500}
equipment: waterworks-equipment.csv
functions:
  supply:
    works_when: T-1 and atleast(2, P-101, P-102, P-103) and V-110
    weight: 0.7
  disinfection:
    works_when: T-1 and (D-201 or D-202) and AT-210
    weight: 0.3
