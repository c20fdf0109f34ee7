//! Real files and real processes: kills, damage, full disks, and readers beside a writer.

mod bank;
mod child;
mod damage;
mod kills;
mod live;
mod sample;
mod stored;
mod volumes;
