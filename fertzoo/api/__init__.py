"""What users call: the only objects that know both figures and files."""
