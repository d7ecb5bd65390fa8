version: 1
reliability: 0.9
correlation: 0.7
members:
  east-park: {forecast: park.csv, outage_probability: 0.01}
  west-park: {forecast: park.csv, outage_probability: 0.01}
  chp: {power_w: 200000, outage_probability: 0.02}
