mod access;
mod answers;
mod domains;
mod names;
mod operating;
