version: 1
pool: {id: valley, timezone: Europe/Zurich}
data_dir: pool
mqtt: {host: broker.invalid, tls: true}
reliability: 0.99
members: [house, dairy]
