//! Backup, salvage and the inspector, on whole files and on damaged ones.

mod backup;
mod fixture;
mod inspector;
mod random_damage;
mod salvage;
mod series;
