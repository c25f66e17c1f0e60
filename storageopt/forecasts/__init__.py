"""What a policy believes about prices when it decides."""

from storageopt.forecasts.file import FromFile
from storageopt.forecasts.from_truth import Noisy, Perfect
from storageopt.forecasts.persistence import Persistence
from storageopt.forecasts.setar import Setar

__all__ = ["FromFile", "Noisy", "Perfect", "Persistence", "Setar"]
