"""Other people's files, at pinned addresses."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from fertzoo._files import cache_folder
from fertzoo.errors import InputError


class DownloadError(InputError, OSError):
    """A data set is not on this machine and could not be fetched."""


@dataclass(frozen=True)
class Remote:
    """A file in one commit of a GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def url(self) -> str:
        """Where it is."""
        return f"https://raw.githubusercontent.com/{self.repository}/{self.commit}/{self.path}"

    def fetch(self) -> Path:
        """The file on this machine. With `FERTZOO_DATA` set, the network is never used."""
        given = os.environ.get("FERTZOO_DATA")
        file = (Path(given) if given else cache_folder() / "data") / PurePosixPath(self.path).name
        by_hand = f"Download {self.url} and put it in the folder {file.parent}."
        if file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256:
            return file
        if given:
            state = "is not the published file" if file.exists() else "is missing"
            raise DownloadError(f"FERTZOO_DATA is set, and {file.name} there {state}. {by_hand}")
        import pooch

        try:
            downloader = pooch.HTTPDownloader(timeout=(3, 30))
            pooch.retrieve(self.url, self.sha256, file.name, file.parent, downloader=downloader)
        except (OSError, ValueError) as error:
            cause = "it arrived altered" if isinstance(error, ValueError) else "are you offline?"
            raise DownloadError(
                f"{file.name} could not be downloaded ({cause}). {by_hand}"
            ) from error
        return file
