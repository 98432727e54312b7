import type { VNode } from "preact";
import { AccountsCard } from "./accounts-card.tsx";
import { BackupCard } from "./backup-card.tsx";
import { Charts } from "./charts.tsx";
import "./data.css";
import { ExportCard } from "./export-card.tsx";
import { ImportCard } from "./import-card.tsx";
import { StorageCard, MaintenanceCard } from "./storage.tsx";

export function DataPage(): VNode {
  return (
    <>
      <StorageCard />
      <AccountsCard />
      <BackupCard />
      <ImportCard />
      <ExportCard />
      <Charts />
      <MaintenanceCard />
    </>
  );
}
