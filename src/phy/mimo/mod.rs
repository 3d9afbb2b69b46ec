//! Matrix channels and their detectors.
