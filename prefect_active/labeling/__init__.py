"""Who answers: sheets, imports, the page, Label Studio."""

from prefect_active.labeling.imports import Imported, add_labels, import_labels

__all__ = ["Imported", "add_labels", "import_labels"]
