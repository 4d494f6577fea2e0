This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIMTjSwGVNZea+DzN1yI3HuVD8JEGodIR8v5DGpNQdsmMGtQBCAEZacqtrKIB
AAAixgFleHRlbmRzID0gImxvY2FsIgoKW2RlcGxveW1lbnRdCm5hbWUgPSAiRXhh
bXBsZSIKCltkYXRhc2V0cy5ob3Vyc10KdGl0bGUgPSAiV29ya2luZyBob3VycyIK
Y29sdW1ucyA9IHsgZGF5ID0gImRhdGUiLCBob3VycyA9ICJudW1iZXIiLCBwcm9q
ZWN0ID0gInRleHQiIH0KdGltZSA9ICJkYXkiCmF1ZGllbmNlID0gWyJib2JAZXhh
bXBsZS5vcmciXQoiQD+yic56GrFe2fO8dJwM8BWJB1niEfVPDhDD5ly2h3BW3TCs
Trk3HA9WIVjwx5yixjnIumHgnPfnut2DFZgwIwc=
-----END KOVACS PROFILE-----
