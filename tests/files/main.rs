//! Real files and real processes: kills, damage, full disks, and readers beside a writer.

mod bank;
mod child;
mod damage;
mod fork;
mod kills;
mod live;
mod memory;
mod permissions;
mod roots;
mod sample;
mod separated;
mod stored;
mod stored_features;
mod stored_series;
mod volumes;
