mod fixture;
mod images;
mod layout;
mod matlab;
mod mesh;
mod npy;
mod pickle;
mod rasters;
