# A made-up pumping station with its own small supply network. Every figure here is invented.
version: 1
name: Riverside pumping station
simulated: true
mission_time: 90 d
currency: EUR
budget: 25000
default_goal: min-loss
horizon: 10 y
discount_rate: 0.06
copies_beta: 0.1
allowed_hosts: [localhost, 127.0.0.1, "::1"]
reasons: [Seal leak, Drive overheated, Blockage, No spare part, Bearing worn, Storm, Sensor fault, Water ingress]

sources:
  plc:
    url: opc.tcp://127.0.0.1:4840

types:
  pump:
    capacity: 600     # m³/h
    modes:
      seal: {mtbf: 0.6 y, mttr: 30 h, shape: fit, repair_cost: 3800, replace: {cost: 900}}
      hydraulics: {mtbf: 1 y, mttr: 14 h, repair_cost: 600}
    upgrades:
      options:
        sealless: {label: Sealless pump, cost: 98000, mtbf: 1 y, mttr: 14 h, repair_cost: 600, upkeep: 0.02}
  drive:
    mtbf: 2 y
    mttr: 10 h
    repair_cost: 450
    upgrades:
      options:
        heavy_duty: {label: Heavy-duty drive, cost: 6800, mtbf: 6 y}
  drain_pump: {mtbf: 0.7 y, mttr: 16 h, start_failure: 0.05, repair_cost: 350}
  pt100:
    mtbf: 1.5 y
    mttr: 4 h
    repair_cost: 60
    upgrades:
      options:
        armoured: {label: Armoured probe, cost: 480, mtbf: 5 y}
  transmitter: {mtbf: 3 y, mttr: 6 h, cost: 900, repair_cost: 150}
  io_module: {mtbf: 9 y, mttr: 3 h, cost: 1650}
  switch: {mtbf: 5 y, mttr: 5 h}
  fan: {mtbf: 1.5 y, mttr: 24 h, repair_cost: 200}
  breaker: {mtbf: 12 y, mttr: 14 h}

equipment:
  # Supply
  line_north:
    label: North 20 kV line
    mtbf: 0.5 y
    mttr: 9 h
    flags: {failed: {node: nsu=urn:riverside;s=LineNorth.Live, invert: true}}
  line_south:
    label: South 20 kV line
    mtbf: 0.7 y
    mttr: 12 h
    flags: {failed: {node: nsu=urn:riverside;s=LineSouth.Live, invert: true}}
  T1:
    label: Transformer 1
    modes:
      winding: {mtbf: 35 y, mttr: 240 h}
      tap_changer: {mtbf: 6 y, mttr: 30 h}
    state:
      node: nsu=urn:riverside;s=T1.State
      values: {1: running, 2: 'failed:winding', 3: 'failed:tap_changer', 4: maintenance}
  T1_fan_a:
    label: Transformer 1 fan A
    type: fan
    flags: {failed: nsu=urn:riverside;s=T1.FanA.Fault}
  T1_fan_b:
    label: Transformer 1 fan B
    type: fan
    flags: {failed: nsu=urn:riverside;s=T1.FanB.Fault}
  Q1:
    label: Incomer breaker 1
    type: breaker
    flags:
      failed: {node: nsu=urn:riverside;s=Q1.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=Q1.Status, bit: 9}
  T2:
    label: Transformer 2
    modes:
      winding: {mtbf: 35 y, mttr: 240 h}
      tap_changer: {mtbf: 6 y, mttr: 30 h}
    state:
      node: nsu=urn:riverside;s=T2.State
      values: {1: running, 2: 'failed:winding', 3: 'failed:tap_changer', 4: maintenance}
  T2_fan_a:
    label: Transformer 2 fan A
    type: fan
    flags: {failed: nsu=urn:riverside;s=T2.FanA.Fault}
  T2_fan_b:
    label: Transformer 2 fan B
    type: fan
    flags: {failed: nsu=urn:riverside;s=T2.FanB.Fault}
  Q2:
    label: Incomer breaker 2
    type: breaker
    flags:
      failed: {node: nsu=urn:riverside;s=Q2.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=Q2.Status, bit: 9}
  Q3:
    label: Bus tie breaker
    type: breaker
    flags:
      failed: {node: nsu=urn:riverside;s=Q3.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=Q3.Status, bit: 9}
  ups:
    label: Control UPS
    mtbf: 2.5 y
    mttr: 8 h
    flags:
      failed: {node: nsu=urn:riverside;s=Ups.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=Ups.Status, bit: 9}

  # Pumping
  P-101:
    label: Pump 1
    type: pump
    state:
      node: nsu=urn:riverside;s=P101.State
      values: {1: running, 2: 'failed:hydraulics', 3: maintenance, 4: 'failed:seal'}
    uptime: {node: nsu=urn:riverside;s=P101.RunningSeconds, unit: s}
  VFD-101:
    label: Pump 1 drive
    type: drive
    flags:
      failed: {node: nsu=urn:riverside;s=VFD101.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=VFD101.Status, bit: 9}
  P-102:
    label: Pump 2
    type: pump
    state:
      node: nsu=urn:riverside;s=P102.State
      values: {1: running, 2: 'failed:hydraulics', 3: maintenance, 4: 'failed:seal'}
    uptime: {node: nsu=urn:riverside;s=P102.RunningSeconds, unit: s}
  VFD-102:
    label: Pump 2 drive
    type: drive
    flags:
      failed: {node: nsu=urn:riverside;s=VFD102.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=VFD102.Status, bit: 9}
  P-103:
    label: Pump 3
    type: pump
    capacity: 450
    state:
      node: nsu=urn:riverside;s=P103.State
      values: {1: running, 2: 'failed:hydraulics', 3: maintenance, 4: 'failed:seal'}
    uptime: {node: nsu=urn:riverside;s=P103.RunningSeconds, unit: s}
  VFD-103:
    label: Pump 3 drive
    type: drive
    flags:
      failed: {node: nsu=urn:riverside;s=VFD103.Status, bit: 3}
      maintenance: {node: nsu=urn:riverside;s=VFD103.Status, bit: 9}
  P-301:
    label: Drainage pump A
    type: drain_pump
    state:
      node: nsu=urn:riverside;s=P301.State
      values: {0: standby, 1: running, 2: failed, 3: maintenance}
  P-302:
    label: Drainage pump B
    type: drain_pump
    state:
      node: nsu=urn:riverside;s=P302.State
      values: {0: standby, 1: running, 2: failed, 3: maintenance}

  # Protection and monitoring
  TT-201:
    label: Bearing temperature A
    type: pt100
    state: {node: nsu=urn:riverside;s=TT201.Health, values: namur}
  TT-202:
    label: Bearing temperature B
    type: pt100
    state: {node: nsu=urn:riverside;s=TT202.Health, values: namur}
  TT-203:
    label: Bearing temperature C
    type: pt100
    state: {node: nsu=urn:riverside;s=TT203.Health, values: namur}
  PT-204:
    label: Suction pressure
    modes:
      electronics: {mtbf: 4 y, mttr: 6 h}
      drift: {mtbf: 15 y, mttr: 6 h, test: {every: 1 y}}
    state: {node: nsu=urn:riverside;s=PT204.Health, values: namur}
  LT-205:
    label: Wet well level
    type: transmitter
    state: {node: nsu=urn:riverside;s=LT205.Health, values: namur}
  XV-206:
    label: Shut-off valve
    mttr: 16 h
    modes:
      actuator: {mtbf: 4 y}
      sticking: {mtbf: 20 y, test: {every: 0.5 y, cost: 400}}
    duty: 1 h
    state: {node: nsu=urn:riverside;s=XV206.Health, values: namur}
  input_card:
    label: Analogue input card
    type: io_module
    flags: {failed: nsu=urn:riverside;s=Rack.Input.Fault}
  output_card:
    label: Relay output card
    type: io_module
    flags: {failed: nsu=urn:riverside;s=Rack.Output.Fault}
  controller:
    label: Protection controller
    mtbf: 8 y
    mttr: 12 h
    state: {node: nsu=urn:riverside;s=Controller.Health, values: namur}
  switch_a:
    label: Network switch A
    type: switch
    flags: {failed: nsu=urn:riverside;s=SwitchA.Fault}
  switch_b:
    label: Network switch B
    type: switch
    flags: {failed: nsu=urn:riverside;s=SwitchB.Fault}
  workstation:
    label: Operator workstation
    mtbf: 0.9 y
    mttr: 7 h
    flags: {failed: {node: nsu=urn:riverside;s=Workstation.Live, invert: true}}

blocks:
  drive_1: {label: Drive 1 with its supply, works_when: VFD-101 and bus_1}
  drive_2: {label: Drive 2 with its supply, works_when: VFD-102 and bus_2}
  drive_3: {label: Drive 3 with its supply, works_when: VFD-103 and (bus_1 or bus_2)}
  train_1: {label: Pump train 1, works_when: P-101 and drive_1}
  train_2: {label: Pump train 2, works_when: P-102 and drive_2}
  train_3: {label: Pump train 3, works_when: P-103 and drive_3}
  control: {label: Control system, works_when: ups and controller and input_card}
  bearing_vote: {label: Bearing probes, works_when: 'atleast(2, TT-201, TT-202, TT-203)'}

groups:
  bay_1:
    label: Transformer bay 1
    lead: T1
    auxiliary: [Q1, T1_fan_a, T1_fan_b]
    fails_when: T1 or Q1 or (T1_fan_a and T1_fan_b)
  bay_2:
    label: Transformer bay 2
    lead: T2
    auxiliary: [Q2, T2_fan_a, T2_fan_b]
    fails_when: T2 or Q2 or (T2_fan_a and T2_fan_b)

sections:
  bus_1:
    label: Supply to busbar 1
    from: grid
    to: bar_1
    junctions: [bar_2]
    links: &supply
      - grid -> line_north -> bay_1 -> bar_1
      - grid -> line_south -> bay_2 -> bar_2
      - bar_1 -- Q3 -- bar_2
  bus_2:
    label: Supply to busbar 2
    from: grid
    to: bar_2
    junctions: [bar_1]
    links: *supply

networks:
  supply: {label: Station supply, sections: [bus_1, bus_2]}

functions:
  full_flow:
    label: Full flow
    from: wet_well
    to: town
    demand: [700, 1000, 1200]     # m³/h at night, by day and at the peak
    links:
      - wet_well -> LT-205 -> drive_1 -> P-101 -> town
      - LT-205 -> drive_2 -> P-102 -> town
      - LT-205 -> drive_3 -> P-103 -> town
    system: pumping
    weight: 2
    target_availability: 0.97
    downtime_cost: 900
  minimum_flow:
    label: Minimum flow (one pump)
    works_when: train_1 or train_2 or train_3
    system: pumping
    weight: 3
    target_availability: 0.9999
    downtime_cost: 3000
  drainage:
    label: Dry well drainage
    standby: [P-301, P-302]
    system: pumping
    downtime_cost: 200
  overheating_trip:
    label: Bearing overheating trip
    works_when: bearing_vote and control and output_card
    system: protection
    weight: 3
    target: 0.9
    downtime_cost: 120
  dry_run_trip:
    label: Dry-running trip
    works_when: (PT-204 or LT-205) and control and output_card and XV-206
    system: protection
    weight: 2
    target: 0.85
    target_pfd: 0.015
    downtime_cost: 25
  monitoring:
    label: Operator monitoring
    works_when: control and (switch_a or switch_b) and workstation
    system: protection
    target: 0.8
    downtime_cost: 60

common_causes:
  bearing_probes: {label: One junction box, members: [TT-201, TT-202, TT-203], beta: 0.1}
  drain_pumps: {label: One sump, members: [P-301, P-302], beta: 0.1}

upgrades:
  ups:
    options:
      parallel: {label: Second UPS in parallel, cost: 5200, copies: 2}
      lithium: {label: Lithium batteries, cost: 2400, mtbf: 6 y}
  controller:
    options:
      hot_standby: {label: Hot-standby controller, cost: 7800, copies: 2}
  workstation:
    options:
      second: {label: Second workstation, cost: 1900, copies: 2}
      industrial: {label: Fanless panel PC, cost: 2600, mtbf: 4 y}
  XV-206:
    options:
      quarterly: {label: Test it every quarter, cost: 0, test: {every: 0.25 y}}
      second: {label: Second valve in series, cost: 19500, copies: 2}
  line_north:
    options:
      cable: {label: Underground cable, cost: 60000, mtbf: 6 y, mttr: 40 h}
